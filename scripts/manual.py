"""MkDocs hooks that make a site of the README, the pages in docs/ and the docstrings.

Nothing here lists the pages or the functions. The menu follows the table under the README's heading
"Manual", and the reference follows each module's `__all__`.
"""

import re
from pathlib import Path

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

# From each name that a docstring may refer to, short or full, to its full name.
_targets: dict[str, str] = {}


def _root(config: MkDocsConfig) -> Path:
    return Path(config.config_file_path).parent


def _reference_pages(config: MkDocsConfig) -> dict[str, str]:
    """A page for each public module, with each name in its `__all__`."""
    source = _root(config) / "python"
    package = griffe.load("fastlinkage", search_paths=[source], allow_inspection=False)
    inner = [m for m in package.members.values() if not m.is_alias and m.is_module]
    pages = {}
    for module in [package, *sorted(inner, key=lambda module: module.name)]:
        if module.name.startswith("_"):
            continue
        lines = [f"# {module.path}", module.docstring.value if module.docstring else ""]
        for name in map(str, module.exports or ()):
            if module[name].is_alias and module[name].target_path.startswith("scipy."):
                lines.append(f"## {name}\n\nThis is SciPy's own `{module[name].target_path}`.")
            elif not name.startswith("_") and module[name] not in inner:
                path = _targets[path] = f"{module.path}.{name}"
                _targets.setdefault(name, path)
                lines.append(f"::: {path}")
        pages[f"reference/{module.path}.md"] = "\n\n".join(lines)
    return pages


def _menu(readme: str) -> list[dict[str, list[dict[str, str]]]]:
    """A section for each line of the table, with the pages that the line links to."""
    lines = re.findall(r"^\| (\w[^|]*) \| (\[.*) \|$", readme.partition("\n## Manual\n")[2], re.M)
    link = re.compile(r"\[([^]]+)\]\(docs/([\w-]+\.md)\)")
    return [
        {section: [{_capitalized(title): page} for title, page in link.findall(links)]}
        for section, links in lines
    ]


def _capitalized(title: str) -> str:
    return title if title.startswith("k-") else title[0].upper() + title[1:]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = (_root(config) / "README.md").read_text(encoding="utf-8")
    reference = _reference_pages(config)
    config.nav = [{"Overview": "index.md"}, *_menu(readme), {"Functions": list(reference)}]

    for name, text in {"index.md": readme, **reference}.items():
        files.append(File.generated(config, name, content=text))
    for file in files.documentation_pages():
        file.content_string = _relinked(file, files, config)
    return files


def _relinked(file: File, files: Files, config: MkDocsConfig) -> str:
    """Links as the site needs them. A file outside docs/ is published as text."""
    root = _root(config).resolve()
    folder = root if file.src_uri == "index.md" else (root / "docs" / file.src_uri).parent

    def relink(link: re.Match[str]) -> str:
        target = (folder / link[1]).resolve()
        if not target.is_file() or not target.is_relative_to(root):
            return link[0]  # for MkDocs to judge
        if target == root / "README.md":
            name = "index.md"
        elif target.is_relative_to(root / "docs"):
            name = target.relative_to(root / "docs").as_posix()
        elif files.get_file_from_path(name := f"source/{target.relative_to(root)}.txt") is None:
            files.append(File.generated(config, name, abs_src_path=str(target)))
        return "](" + "../" * file.src_uri.count("/") + name

    return re.sub(r"\]\(([\w./-]+)(?=[)#])", relink, file.content_string)


def on_page_content(html: str, page: Page, **_: object) -> str:
    """Links for the docstrings' Sphinx roles, and plain numbers for their citations."""

    def link(role: re.Match[str]) -> str:
        if (target := _targets.get(role[1]) or _targets.get(f"fastlinkage.{role[1]}")) is None:
            return f"<code>{role[1]}</code>"
        return f'<a href="{target.rpartition(".")[0]}.html#{target}"><code>{role[1]}</code></a>'

    if not page.file.src_uri.startswith("reference/"):
        return html
    html = re.sub(r":(?:func|class|meth|attr|mod):<code>~?([\w.]+)</code>", link, html)
    return re.sub(r"\.\. (\[\d+\])|(\[\d+\])_", r"\1\2", html)
