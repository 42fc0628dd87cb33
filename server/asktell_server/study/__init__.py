"""One study in memory: its rules, its state and its optimizer. No I/O, and nothing awaits."""
