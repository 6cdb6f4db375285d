"""Samplers and optimisers. They see arrays only: no names, dates or plots."""
