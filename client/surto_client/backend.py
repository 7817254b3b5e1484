"""The interface to hospital data and administration, which a server and the local database both offer."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

from google.protobuf.empty_pb2 import Empty

from surto.errors import ScenarioError
from surto.language.text import tr
from surto.v1 import admin_service_pb2 as admin
from surto.v1 import hospital_service_pb2 as hospital
from surto.v1.network_pb2 import Network


class Backend(Protocol):
    """The RPCs of HospitalService and AdminService, which their .proto files describe, as plain calls."""

    def ListImports(self, request: hospital.ListImportsRequest, /) -> hospital.ListImportsResponse:
        """One page of a dataset's import log."""

    def ListRejections(self, request: hospital.ListRejectionsRequest, /) -> hospital.ListRejectionsResponse:
        """One page of the rows that an import could not use."""

    def GetDataset(self, request: hospital.GetDatasetRequest, /) -> hospital.Dataset:
        """A dataset, with what it holds."""

    def ListDatasets(self, request: hospital.ListDatasetsRequest, /) -> hospital.ListDatasetsResponse:
        """One page of the team's datasets."""

    def DeleteDataset(self, request: hospital.DeleteDatasetRequest, /) -> Empty:
        """Removes a dataset."""

    def DefineCase(self, request: hospital.DefineCaseRequest, /) -> Empty:
        """Stores or removes a case definition."""

    def GetSeries(self, request: hospital.GetSeriesRequest) -> hospital.Series:
        """Counts of cases, admissions or beds over time."""

    def GetContacts(self, request: hospital.GetContactsRequest) -> Network:
        """The network of patients who shared a ward."""

    def GetPseudonyms(self, request: hospital.GetPseudonymsRequest, /) -> hospital.GetPseudonymsResponse:
        """The pseudonyms of patients with known identifiers."""

    def IssueToken(self, request: admin.IssueTokenRequest, /) -> admin.Token:
        """Makes a token, and returns it with its secret."""

    def ListTokens(self, request: admin.ListTokensRequest, /) -> admin.ListTokensResponse:
        """One page of the team's tokens."""

    def RevokeToken(self, request: admin.RevokeTokenRequest, /) -> Empty:
        """Ends a token."""

    def ListAudit(self, request: admin.ListAuditRequest, /) -> admin.ListAuditResponse:
        """One page of the audit log."""

    def ListWorkers(self, request: admin.ListWorkersRequest, /) -> admin.ListWorkersResponse:
        """The workers, and whether each is alive."""

    def run_import(
        self, order: hospital.ImportOrder, paths: Sequence[Path], progress: Callable[[float], None], /
    ) -> hospital.ImportReport:
        """Runs an import to its end. `paths` are the order's files."""

    def exporting(self) -> None:
        """Makes the audit log record later reads as exports."""

    def close(self) -> None:
        """Closes the connection to the server or the database."""


def open_backend(server: str | None, token: str | None = None) -> Backend:
    """The backend on `server` or SURTO_SERVER, or else on the local database.

    Only the one in use is imported, because the database's packages are slow to import.
    """
    server = server or os.environ.get("SURTO_SERVER")
    if server:
        from surto_client.client import Client
        from surto_client.remote_data import RemoteData

        return RemoteData(Client(server, token=token))
    if token is not None:
        raise ScenarioError(tr("only a server checks a token; name one, or leave the token out"), "token")
    from surto_client.local_data import LocalData

    return LocalData()
