"""What the record means: today's names, the versions of each fact, and who sent it."""
