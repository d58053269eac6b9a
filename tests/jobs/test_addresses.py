"""The rule only decides. Nothing here is dialled or resolved."""

import pytest

from vf04.jobs.addresses import AddressRule, RefusedAddressError
from vf04.settings import Settings

NEVER = [
    *("169.254.169.254", "169.254.0.1", "fe80::1", "fe80::1%eth0", "100.100.100.200", "168.63.129.16", "fd00:ec2::254"),
    *("::ffff:169.254.169.254", "64:ff9b::a9fe:a9fe", "2002:a9fe:a9fe::1", "224.0.0.1"),
]
PRIVATE = ["127.0.0.1", "127.9.9.9", "0.0.0.0", "::1", "::", "::ffff:127.0.0.1", "10.1.2.3", "172.16.0.1"]
PRIVATE += ["192.168.1.1", "100.64.0.1", "fc00::1", "fec0::1"]


@pytest.mark.parametrize("address", NEVER)
def test_link_local_and_metadata_are_refused_whatever_is_allowed(address):
    with pytest.raises(RefusedAddressError, match="always refused"):
        AddressRule(allow_private=True, allow=("lab", "0.0.0.0/0", "::/0")).check("lab", address)


@pytest.mark.parametrize("host", ["2852039166", "0xa9fea9fe", "0251.0376.0251.0376", "Metadata.Google.Internal."])
def test_other_spellings_are_refused_from_the_url_alone(host):
    with pytest.raises(RefusedAddressError, match="always refused"):
        AddressRule(allow_private=True).check_host(host)


@pytest.mark.parametrize("address", PRIVATE)
def test_a_private_address_needs_a_private_service_or_its_name_allowed(address):
    AddressRule(allow_private=True).check("lab", address)
    AddressRule(allow=("Lab",)).check("lab.", address)
    with pytest.raises(RefusedAddressError, match="VF04_CALLBACK_ALLOW"):
        AddressRule(allow=("lab",)).check("lab.example", address)


def test_a_network_allows_only_its_own_addresses_beside_the_public_ones():
    rule = AddressRule(allow=("10.1.0.0/16",))
    for address in ("10.1.2.3", "::ffff:10.1.2.3", "93.184.216.34", "2606:2800:220:1::1"):
        rule.check("lab", address)
    with pytest.raises(RefusedAddressError):
        rule.check("lab", "10.2.0.1")


@pytest.mark.parametrize(
    ("settings", "is_allowed"),
    [({}, True), ({"host": "::1"}, True), ({"api_keys": "k"}, False), ({"host": "0.0.0.0", "open": True}, False)],
)
def test_only_an_open_service_on_loopback_may_dial_private_addresses(settings, is_allowed):
    assert Settings(**settings).address_rule.allow_private == is_allowed
