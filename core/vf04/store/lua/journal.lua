-- Keeps answers as they arrive. It also notes which points are out, and which the objective has promised to `tell`.

return fenced(note_news)
