"""Sphinx's settings. Nothing here, or in the site that it builds, needs a network."""

from importlib import metadata

project = "ltcar"
release = metadata.version("ltcar")
html_title = f"ltcar {release}"
html_theme = "furo"
html_show_copyright = False

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "py:obj"  # Single backticks are code, as in Markdown, and link to a public name.
smartquotes = False  # Quoted values must survive being copied.

autodoc_default_options = {
    "members": True,
    # What our classes inherit from each other is shown, and not what they inherit from Python's.
    "inherited-members": "object, tuple, dict, str, BaseException, Enum",
    "member-order": "bysource",
}
# Docstrings give units and shapes, which say more than the annotations do.
autodoc_typehints = "none"
add_module_names = False
napoleon_numpy_docstring = False
napoleon_use_ivar = True
napoleon_attr_annotations = False


def _is_tuple_field(app, what, name, member, skip, options):
    """A named tuple's docstring describes its fields, whose own say only "Alias for field number 0"."""
    return True if (member.__doc__ or "").startswith("Alias for field") else None


def setup(app):
    app.connect("autodoc-skip-member", _is_tuple_field)
