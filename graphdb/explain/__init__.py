"""Why two graphs score as they do: their features in readable form, and where those are."""
