"""The server. A result travels through `service`, `host`, `study` and `journal`, in that order."""
