"""Reports: HTML, Markdown, CSV and LaTeX tables, figures and results.json."""
