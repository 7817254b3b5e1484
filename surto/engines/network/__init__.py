"""Any model on a contact network."""
