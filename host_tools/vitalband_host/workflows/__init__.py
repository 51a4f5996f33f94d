"""What the commands do. Nothing here prints or prompts: see dialog.py."""
