"""The SQL schema, its migrations and the job ledger. Internal: the public part is the documented views."""
