"""The calls by which users change their minds. They read the whole history, which must be on disk."""
