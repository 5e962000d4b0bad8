"""Everything that talks to controllers. It knows no page and no history."""
