"""Tables with an edge on each line."""
