"""A study's calls and records, written once for the blocking and the asyncio client."""
