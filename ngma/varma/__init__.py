"""Vector models: several series, driven by independent shocks."""
