"""The Celery app, its one task and the reaper. Internal."""
