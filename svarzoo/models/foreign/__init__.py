"""The draws of a VAR that the user wrote."""
