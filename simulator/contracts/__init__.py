"""What a plugin's author reads."""
