"""What builds the manual: its site, and the figures on its pages."""
