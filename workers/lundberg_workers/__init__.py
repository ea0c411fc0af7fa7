"""The Celery application, the job store and the result cache."""
