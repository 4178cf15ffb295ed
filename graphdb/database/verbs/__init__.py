"""The verbs, each with its request and the function that answers it. `verb.py` says how they work."""
