"""Tokens and roles: who is calling, and what they may do."""

import hashlib
import re
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta

import sqlalchemy as sa

from surto.errors import NotFound, ScenarioError, SurtoError, quote, remedy
from surto.language.text import joined, tr
from surto.v1.admin_service_pb2 import Token
from surto_storage.database import Database, Row
from surto_storage.paging import Page, PageRequest, read_page
from surto_storage.schema import DEFAULT_TEAM, NAME_PATTERN, tokens

VIEWER = "viewer"
ANALYST = "analyst"
IMPORTER = "importer"
ADMINISTRATOR = "administrator"
ROLES = (VIEWER, ANALYST, IMPORTER, ADMINISTRATOR)
_MAX_DAYS = 36_500


class Unauthenticated(SurtoError):
    """The request has no token, or its token is unknown, revoked or expired."""


class PermissionDenied(SurtoError):
    """The caller's token lacks the role that the request needs."""


@dataclass(frozen=True)
class Caller:
    """The user behind a request, with their team, their roles and the id of their token.

    The defaults describe someone who can reach the database itself, and so can do anything.
    """

    user: str
    team: str = DEFAULT_TEAM
    roles: tuple[str, ...] = (ADMINISTRATOR,)
    token: str = ""

    def require(self, *roles: str) -> None:
        """Raises PermissionDenied unless the caller has one of these roles.

        Every role includes that of viewer, and an administrator can do everything.
        """
        if VIEWER in roles or ADMINISTRATOR in self.roles:
            return
        if not any(role in self.roles for role in roles):
            needed = joined(tr(" or "), roles)
            held = joined(tr(" and "), self.roles)
            problem = tr("this needs the role {needed}, and the token has {held}", needed=needed, held=held)
            raise PermissionDenied(problem)


def _digest(secret: str) -> str:
    """A secret is 256 random bits, so a slow hash would add nothing."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def token_message(row: Row) -> Token:
    """The message for a row of `tokens`. It has no secret."""
    return Token(
        id=row.id, user=row.owner, team=row.team, roles=row.roles, create_time=row.created_at, end_time=row.ends_at
    )


def issue(database: Database, team: str, user: str, roles: Iterable[str], days: float | None = None) -> Token:
    """Creates a token that lasts for `days`, or for ever. It is returned with its secret, which is stored only hashed.

    Raises ScenarioError for a name, a role or a duration that is not allowed.
    """
    roles = list(dict.fromkeys(roles))
    _check_name(user, "user")
    _check_name(team, "team")
    unknown = sorted(set(roles) - set(ROLES)) if roles else [""]
    if unknown:
        problem = tr("unknown role {name}; {advice}", name=quote(unknown[0]), advice=remedy(unknown[0], ROLES))
        raise ScenarioError(problem, "roles")
    if days is not None and not 0 < days <= _MAX_DAYS:
        raise ScenarioError(tr("give more than 0 and at most {limit:,}", limit=_MAX_DAYS), "days")
    secret = f"surto_{secrets.token_urlsafe(32)}"
    with database.writing() as connection:
        now = database.now(connection)
        insert = tokens.insert().values(
            id=secrets.token_hex(6),
            digest=_digest(secret),
            team=team,
            owner=user,
            roles=roles,
            created_at=now,
            ends_at=now + timedelta(days) if days else None,
        )
        token = token_message(connection.execute(insert.returning(tokens)).one())
    token.secret = secret
    return token


def _check_name(name: str, place: str) -> None:
    if not re.fullmatch(NAME_PATTERN, name):
        problem = tr("{name} will not do; use 1 to 64 letters, digits and the marks . _ @ -", name=quote(name))
        raise ScenarioError(problem, place)


def list_tokens(database: Database, team: str, request: PageRequest) -> Page:
    """A page of a team's tokens, oldest first, including those that have ended."""
    query = tokens.select().filter_by(team=team)
    with database.reading() as connection:
        return read_page(connection, query, request, "tokens", default_size=1000, max_size=1000)


def revoke(database: Database, team: str, token_id: str) -> None:
    """Ends one of a team's tokens now, unless it has already ended. Raises NotFound if there is none."""
    printable_id = quote(token_id).strip('"')  # PostgreSQL refuses text that holds NUL.
    with database.writing() as connection:
        now = database.now(connection)
        ends_at = sa.case((tokens.c.ends_at < now, tokens.c.ends_at), else_=sa.literal(now, tokens.c.ends_at.type))
        update = tokens.update().filter_by(id=printable_id, team=team).values(ends_at=ends_at)
        if not connection.execute(update).rowcount:
            problem = tr("there is no token {id}; `surto tokens list` shows their ids", id=quote(token_id, 16))
            raise NotFound(problem)


def identify(database: Database, secret: str) -> Caller:
    """The caller whose token has this secret. Raises Unauthenticated unless the token is valid now."""
    if not secret:
        raise Unauthenticated(tr("this needs a token; put one in SURTO_TOKEN"))
    with database.reading() as connection:
        row = connection.execute(tokens.select().filter_by(digest=_digest(secret))).first()
        if row is None or (row.ends_at and row.ends_at <= database.now(connection)):
            raise Unauthenticated(tr("the token is unknown, revoked or expired; ask an administrator for a new one"))
    return Caller(row.owner, row.team, tuple(row.roles), row.id)
