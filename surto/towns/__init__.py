"""Places that swap travellers."""
