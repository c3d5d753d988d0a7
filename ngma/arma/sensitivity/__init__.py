"""The check: every structure refitted under other models of the shocks, and the verdict."""
