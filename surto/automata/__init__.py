"""Rule-based cellular automata. A rule is a few whole-grid operations on compiled counts and draws."""
