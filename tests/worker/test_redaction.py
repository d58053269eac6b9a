from base64 import b64encode

import pytest
from yarl import URL

from vf04_worker.redaction import Redactor

TOKEN = "eyJhbGci/Ab3/xY9+Qr7/kL2mNp5/Zt8"
redact = Redactor(URL("http://ada:p%40ssw0rd@host/"), {"Authorization": f"Bearer {TOKEN}", "Mode": "a"}, None)


@pytest.mark.parametrize(
    "echo",
    [
        TOKEN,
        TOKEN[:12],
        TOKEN[-12:],
        TOKEN.replace("/", "\\/"),
        repr(TOKEN.replace("/", "\\/"))[1:-1],
        "p@ssw0rd",
        "p%40ssw0rd",
        b64encode(b"ada:p@ssw0rd").decode(),
    ],
)
def test_a_secret_is_hidden_whole_cut_short_or_escaped(echo):
    assert redact(f"a bad token ({echo})") == "a bad token (********)"
