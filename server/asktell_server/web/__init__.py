"""The server over HTTP: the live page, metrics, and the calls as JSON. And the page as one file."""
