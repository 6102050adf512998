"""A Sphinx extension that treats each page in docs/tutorials as a notebook.

A tutorial is plain Markdown, so that it reads well in the repository. Here its `python` blocks
become cells for MyST-NB to run, and a notebook to download is written beside its page.
"""

import base64
import re
from pathlib import Path

import nbformat

KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
FRONT_MATTER = f"---\nfile_format: mystnb\nkernelspec: {KERNEL}\n---\n"
PYTHON_BLOCK = re.compile(r"^```python\n(.*?)\n```$", re.MULTILINE | re.DOTALL)


def notebook(text, folder):
    """The page as a notebook that needs no other file."""
    cells = []
    for place, piece in enumerate(PYTHON_BLOCK.split(text)):
        if place % 2:
            cells.append(nbformat.v4.new_code_cell(piece))
        elif piece.strip():
            cells.append(text_cell(piece.strip(), folder))
    return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": KERNEL})


def text_cell(text, folder):
    """Pictures are attached. Links to other pages become plain text, as they would lead nowhere."""
    attachments = {}
    for link in re.findall(r"\]\(([^)]+\.png)\)", text):
        picture = folder / link
        attachments[picture.name] = {"image/png": base64.b64encode(picture.read_bytes()).decode()}
        text = text.replace(f"]({link})", f"](attachment:{picture.name})")
    text = re.sub(r"\[([^]]+)\]\((?!https?:|attachment:)[^)]+\)", r"\1", text)
    return nbformat.v4.new_markdown_cell(text, attachments=attachments)


def convert(app, page, source):
    if not page.startswith("tutorials/"):
        return
    file = Path(app.outdir, f"{page}.ipynb")
    file.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook(source[0], Path(app.srcdir, page).parent), file)

    title, body = PYTHON_BLOCK.sub(r"```{code-cell} ipython3\n\1\n```", source[0]).split("\n", 1)
    download = f'<p><a href="{file.name}" download>Download this tutorial as a notebook</a></p>'
    source[0] = f"{FRONT_MATTER}{title}\n\n{download}\n{body}"


def setup(app):
    app.connect("source-read", convert)
    return {"parallel_read_safe": True}
