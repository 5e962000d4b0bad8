"""Recipes: the settings that make one product."""
