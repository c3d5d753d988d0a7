"""What a vector fit shows to users."""
