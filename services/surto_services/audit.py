"""How each RPC appears in the audit log, whether a server or a local command makes the call."""

# This file is not translated: the audit log is in English.

from typing import Any

READ = "read"
# A read whose data leave Surto as a file.
EXPORT = "export"

# The RPCs that are not here show no data, and are logged only when they are denied.
ACTIONS = {
    "Import": "import",
    "GetResult": READ,
    "ListRows": READ,
    "GetScenario": READ,
    "WatchFrames": READ,
    "GetDataset": READ,
    "GetSeries": READ,
    "GetContacts": READ,
    "GetPseudonyms": READ,
    "DeleteJob": "delete",
    "DeleteDataset": "delete",
    "CancelJob": "cancel",
    "RerunJob": "rerun",
    "DefineCase": "define",
    "IssueToken": "issue",
    "RevokeToken": "revoke",
}


def action_of(rpc: str, is_export: bool) -> str:
    """The action that the log records for an RPC, or "" if it records none."""
    action = ACTIONS.get(rpc, "")
    return EXPORT if action == READ and is_export else action


def subject_of(rpc: str, request: Any) -> str:
    """The token, dataset or job that a request is about, or "". For `Import`, the request is the order."""
    if rpc == "IssueToken":
        return f"token for {request.user} as {' and '.join(request.roles)}"
    if rpc == "RevokeToken":
        return f"token {request.id[:16]}"
    # A request names its dataset in `selection.name`, in `name` or in `dataset`.
    named = getattr(request, "selection", request)
    dataset = getattr(named, "name", "") or getattr(request, "dataset", "")
    if dataset:
        return f"dataset {dataset}"
    return f"job {request.id}" if hasattr(request, "id") else ""
