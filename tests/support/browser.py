"""Text that overprints or is cut off, as a browser lays it out."""

_FLAWS = """([selector, frame]) => {
  const edge = document.querySelector(frame).getBoundingClientRect(), found = [];
  const items = [...document.querySelectorAll(selector)]
    .filter(own => own.checkVisibility() && own.getBoundingClientRect().width)
    .map(own => [own.getBoundingClientRect(), own.innerHTML.trim().slice(0, 40), own]);
  items.forEach(([a, name, own], index) => {
    const outside = Math.max(edge.left - a.left, a.right - edge.right, edge.top - a.top, a.bottom - edge.bottom);
    if (outside > 1 || own.scrollWidth > own.clientWidth + 1) found.push(`clipped: ${name}`);
    for (const [b, other] of items.slice(index + 1)) {
      const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
      const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
      if (across > 1 && down > 1) found.push(`overlap: ${name} | ${other}`);
    }
  });
  return found;
}"""


def page_flaws(page):
    return page.evaluate(_FLAWS, ["h1, h2, p, li, dt, dd, td, th, img, figcaption, summary", "body"])


def figure_flaws(page, svg):
    """Matplotlib puts each piece of text into a group of its own, with the text as a comment."""
    page.set_content(svg[svg.index("<svg") :])
    return page.evaluate(_FLAWS, ["g[id^=text_]", "svg"])
