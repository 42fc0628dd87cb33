"""The wire format, and the few conversions that both ends of it need."""
