"""Reaching a server: its address, connections, retries, and renewing leases."""
