"""How each protocol reaches a unit's items."""
