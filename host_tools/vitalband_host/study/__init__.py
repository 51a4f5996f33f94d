"""The study folder: records, people, corrections and models. `folder.Study` is the way in."""
