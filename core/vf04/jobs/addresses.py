"""Which addresses a job may make a worker dial. It decides, and never dials or resolves."""

import re
import socket
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network

Address = IPv4Address | IPv6Address

# Clouds' metadata services that lie outside the link-local ranges.
_METADATA = frozenset(
    map(
        ip_address,
        ("100.100.100.200", "168.63.129.16", "192.0.0.192", "fd00:ec2::254", "fd00:ec2::23", "fd20:ce::254"),
    )
)
_METADATA_NAMES = frozenset({"metadata.google.internal", "metadata.goog"})
_CARRIES_IPV4 = (IPv6Network("64:ff9b::/96"), IPv6Network("64:ff9b:1::/48"), IPv6Network("::/96"))
_HOST_NAME = re.compile(r"[\w.-]+")


class RefusedAddressError(ValueError):
    pass


@dataclass(frozen=True)
class AddressRule:
    """`allow` lists the host names, addresses and networks that may be private."""

    allow_private: bool = False
    allow: tuple[str, ...] = ()
    _networks: list[IPv4Network | IPv6Network] = field(default_factory=list, init=False)
    _names: set[str] = field(default_factory=set, init=False)

    def __post_init__(self) -> None:
        for entry in self.allow:
            try:
                self._networks.append(ip_network(entry.strip("[]"), strict=False))
            except ValueError:
                if not _HOST_NAME.fullmatch(entry):
                    raise ValueError(f"{entry!r} is not a host name, address or network; give no port") from None
                self._names.add(_plain(entry))

    def check_host(self, host: str) -> None:
        """What can be told from a URL alone. A name is checked again, by its address, when it is dialled."""
        if _plain(host) in _METADATA_NAMES:
            raise RefusedAddressError(f"{host} is a cloud metadata service, which is always refused")
        if (address := _literal(host)) is not None:
            self.check(host, str(address))
        elif _plain(host) == "localhost":
            refusals = [self._refusal(host, ip_address(loopback)) for loopback in ("127.0.0.1", "::1")]
            if all(refusals):
                raise RefusedAddressError(refusals[0])

    def check(self, host: str, address: str) -> None:
        if refusal := self._refusal(host, _unwrapped(ip_address(address))):
            raise RefusedAddressError(refusal)

    def _refusal(self, host: str, address: Address) -> str | None:
        subject = host if host == str(address) else f"{host} ({address})"
        if address.is_link_local or address in _METADATA:
            return f"{subject} is a link-local or cloud metadata address, which is always refused"
        if address.is_multicast:
            return f"{subject} is a multicast address, which is always refused"
        is_public = address.is_global and not (isinstance(address, IPv6Address) and address.is_site_local)
        if is_public or self.allow_private or _plain(host) in self._names:
            return None
        if any(address in network for network in self._networks):
            return None
        return f"{subject} is a loopback or private address; the operator can allow it in VF04_CALLBACK_ALLOW"


def is_loopback(host: str) -> bool:
    address = _literal(host)
    return _plain(host) == "localhost" if address is None else _unwrapped(address).is_loopback


def _plain(name: str) -> str:
    return name.lower().rstrip(".")


def _literal(host: str) -> Address | None:
    try:
        return ip_address(host.strip("[]"))
    except ValueError:
        pass
    try:
        return IPv4Address(socket.inet_aton(host))  # the resolver also takes forms such as 127.1 and 0x7f000001
    except (OSError, ValueError):
        return None


def _unwrapped(address: Address) -> Address:
    """The IPv4 address inside an IPv6 one, which is where the packets end up."""
    if isinstance(address, IPv4Address) or int(address) <= 1:
        return address
    if any(address in network for network in _CARRIES_IPV4):
        return IPv4Address(address.packed[-4:])
    return address.ipv4_mapped or address.sixtofour or IPv6Address(address.packed)  # the last drops a %zone
