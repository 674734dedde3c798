"""The jobs that span several stages: verify, report and build."""
