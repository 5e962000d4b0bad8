"""The recipe library and editor, and a unit's memory areas."""
