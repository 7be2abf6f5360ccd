"""Deskpro, API version 2."""
