"""Where a server may listen, and with what protection."""

import socket
import ssl
from pathlib import Path

from surto.errors import ScenarioError, SurtoError, reason_of
from surto.home import TOKEN_FILE, is_loopback, local_user, write_private
from surto.language.text import tr
from surto_storage import access
from surto_storage.database import Database
from surto_storage.schema import DEFAULT_TEAM
from surto_storage.settings import Settings


def check_exposure(settings: Settings) -> None:
    """Raises ScenarioError if the TLS settings are incomplete, or if listening as they say would be unsafe.

    Beyond loopback a server needs authentication, and either TLS or an explicit SURTO_PLAINTEXT.
    """
    has_half_a_pair = bool(settings.tls_cert) != bool(settings.tls_key)
    if has_half_a_pair or (settings.tls_client_ca and not settings.tls_cert):
        raise ScenarioError(tr("TLS needs both SURTO_TLS_CERT and SURTO_TLS_KEY"), "SURTO_TLS_CERT")
    tls_context(settings)  # Raises if the files cannot be used.
    if is_loopback(settings.host):
        return
    if not settings.auth:
        raise ScenarioError(tr("listening beyond loopback needs authentication; remove SURTO_AUTH=off"), "SURTO_HOST")
    if not (settings.tls_cert or settings.plaintext):
        advice = tr(
            "set SURTO_TLS_CERT and SURTO_TLS_KEY, or SURTO_PLAINTEXT=true on a private network behind a gateway"
        )
        problem = tr("beyond loopback, tokens would travel unencrypted; {advice}", advice=advice)
        raise ScenarioError(problem, "SURTO_HOST")


def tls_context(settings: Settings) -> ssl.SSLContext | None:
    """The server's TLS context, or None without a certificate. A client CA makes it mutual TLS."""
    if not settings.tls_cert:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # The empty password keeps OpenSSL from prompting for one.
        context.load_cert_chain(settings.tls_cert, settings.tls_key, password=lambda: b"")
        if settings.tls_client_ca:
            context.load_verify_locations(settings.tls_client_ca)
            context.verify_mode = ssl.CERT_REQUIRED
    except OSError as error:
        problem = tr(
            "the TLS files cannot be used ({reason}); give PEM files, and a key with no password",
            reason=reason_of(error),
        )
        raise ScenarioError(problem, "SURTO_TLS_CERT") from None
    return context


def bound_socket(host: str, port: int) -> socket.socket:
    """A listening TCP socket. Raises SurtoError if the port is in use or reserved."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError:
        problem = tr(
            "cannot listen on {address}, which is in use or reserved; choose another port",
            address=address_of(host, port),
        )
        raise SurtoError(problem) from None


def port_is_free(host: str, port: int) -> bool:
    """Whether a server could listen on this port now."""
    try:
        bound_socket(host, port).close()
    except SurtoError:
        return False
    return True


def address_of(host: str, port: int) -> str:
    """HOST:PORT, with an IPv6 host in brackets."""
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def reachable_host(settings: Settings) -> str:
    """The name by which this machine reaches its own server. Under TLS it must be in the certificate."""
    if settings.host not in ("0.0.0.0", "::"):
        return settings.host
    return "localhost" if settings.tls_cert else "127.0.0.1"


def ensure_owner_token(database: Database, home: Path) -> str:
    """Returns the secret of the administrator's token in SURTO_HOME, where the commands look for it.

    A new token is issued if the file is missing or its token is no longer valid.
    """
    path = home / TOKEN_FILE
    try:
        secret = path.read_text().strip()
        access.identify(database, secret)
    except (OSError, access.Unauthenticated):
        secret = access.issue(database, DEFAULT_TEAM, local_user(), [access.ADMINISTRATOR]).secret
        write_private(path, secret)
    return secret
