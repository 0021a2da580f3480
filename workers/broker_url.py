"""The one reading of VOLDESK_BROKER_URL. kombu and redis-py would each read it in their own way."""

import math
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlsplit

from app.errors import InputError

SOCKET_SECONDS = 2.0
EXAMPLE = "such as redis://localhost:6379/0"


def _seconds(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise ValueError
    return float(text)


def _whole(text: str) -> int:
    if int(text) < 0:
        raise ValueError
    return int(text)


def _flag(text: str) -> bool:
    return {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}[text.lower()]


def _verification(text: str) -> ssl.VerifyMode:
    return ssl.VerifyMode["CERT_" + text.upper().removeprefix("CERT_")]


# Under redis-py's names, which kombu passes on.
OPTIONS: dict[str, Callable[[str], Any]] = {
    "db": _whole,
    "username": str,
    "password": str,
    "client_name": str,
    "health_check_interval": _whole,
    "socket_timeout": _seconds,
    "socket_connect_timeout": _seconds,
    "socket_keepalive": _flag,
    "ssl_ca_certs": str,
    "ssl_ca_path": str,
    "ssl_ca_data": str,
    "ssl_certfile": str,
    "ssl_keyfile": str,
    "ssl_password": str,
    "ssl_ciphers": str,
    "ssl_min_version": lambda text: ssl.TLSVersion(int(text)),
    "ssl_cert_reqs": _verification,
    "ssl_check_hostname": _flag,
}


@dataclass(frozen=True, repr=False)
class BrokerUrl:
    """`address` has no query, so both libraries agree on it. `tls` is empty for `redis://`."""

    address: str
    socket: dict[str, Any]
    tls: dict[str, Any]


def _invalid(cause: str) -> InputError:
    """No cause quotes a value, which may be part of a password."""
    return InputError("invalid_setting", f"VOLDESK_BROKER_URL {cause}.")


def read_broker_url(text: str) -> BrokerUrl:
    if not text.startswith(("redis://", "rediss://")):
        raise InputError("invalid_setting", f"Set VOLDESK_BROKER_URL to Redis, {EXAMPLE}.")
    try:
        url = urlsplit(text)
        port, db = url.port or 6379, _whole(url.path.strip("/") or "0")
    except ValueError:
        raise _invalid(
            f"needs a number for its port and its database, {EXAMPLE}. Percent-encode a password's / ? and #"
        ) from None
    options = _read_options(url.query)
    tls = {name: options.pop(name) for name in list(options) if name.startswith("ssl_")}
    if url.scheme == "rediss":
        tls = _checked_tls(tls)
    elif tls:
        raise _invalid(f"has the option {next(iter(tls))}, which needs rediss://")
    user = quote(options.pop("username", unquote(url.username or "")), safe="")
    password = quote(options.pop("password", unquote(url.password or "")), safe="")
    login = f"{user}:{password}@" if user or password else ""
    host = url.hostname or "localhost"
    host = f"[{host}]" if ":" in host else host
    address = f"{url.scheme}://{login}{host}:{port}/{options.pop('db', db)}"
    timeouts = {"socket_timeout": SOCKET_SECONDS, "socket_connect_timeout": SOCKET_SECONDS}
    return BrokerUrl(address, timeouts | options, tls)


def _read_options(query: str) -> dict[str, Any]:
    options = {}
    for name, value in parse_qsl(query, keep_blank_values=True):
        if name not in OPTIONS:
            raise _invalid(f"has the unknown option {name!r}. It takes {', '.join(OPTIONS)}")
        try:
            options[name] = OPTIONS[name](value)
        except (KeyError, ValueError):
            raise _invalid(f"has an invalid value for {name}") from None
    return options


def _checked_tls(given: dict[str, Any]) -> dict[str, Any]:
    """Verify unless told otherwise, and find a bad file at the start instead of at every connection."""
    tls = {"ssl_cert_reqs": ssl.CERT_REQUIRED} | given
    tls["ssl_check_hostname"] = (
        given.get("ssl_check_hostname", True) and tls["ssl_cert_reqs"] != ssl.CERT_NONE
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    loaders: dict[str, Callable[[str], None]] = {
        "ssl_ca_certs": context.load_verify_locations,
        "ssl_ca_data": lambda data: context.load_verify_locations(cadata=data),
        "ssl_ciphers": context.set_ciphers,
        "ssl_certfile": lambda file: context.load_cert_chain(
            file, given.get("ssl_keyfile"), given.get("ssl_password", "")
        ),
    }
    for name, load in loaders.items():
        try:
            if name in given:
                load(given[name])
        except (OSError, ValueError) as error:
            raise _invalid(f"has a {name} that cannot be used: {error}") from None
    return tls
