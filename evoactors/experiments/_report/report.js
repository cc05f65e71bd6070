for (const drawing of document.querySelectorAll(".drawing")) {
  drawing.addEventListener("click", () => drawing.classList.toggle("enlarged"));
}

// A number's exact value is its cell's title. Cells without a value go last in either direction.
const collator = new Intl.Collator(undefined, { numeric: true });
for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => {
    const body = heading.closest("table").tBodies[0];
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const cells = Array.from(body.rows, (row) => row.cells[heading.cellIndex]);
    cells.sort(
      heading.classList.contains("number")
        ? (a, b) => !a.title - !b.title || sign * (Number(a.title) - Number(b.title)) || 0
        : (a, b) => sign * collator.compare(a.textContent, b.textContent),
    );
    body.replaceChildren();
    for (const cell of cells) body.append(cell.parentElement);
  });
}
