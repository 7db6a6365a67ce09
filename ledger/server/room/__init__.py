"""The control room: pages for people who have a browser and no shell."""
