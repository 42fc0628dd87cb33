"""The server. A result travels through `service`, `served_study`, `study` and `storage.journal`."""
