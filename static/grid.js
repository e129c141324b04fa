// The workspace's tables as a spreadsheet: arrow keys, Enter and pasting. workspace.js saves what changes.
(() => {
  const note = document.getElementById("pasted");
  if (!note) return;
  const fields = (row) => [...row.querySelectorAll("[data-field]")];
  const valueOf = (field) => (field.type === "checkbox" ? field.checked : field.value);
  let arrivedAt = null, beforePaste = [];

  function neighbour(field, down, across) {
    const row = field.closest("tr"), column = fields(row).indexOf(field);
    if (across) return fields(row)[column + across];
    const rows = [...row.parentElement.rows].filter((each) => each.dataset.save);
    const next = rows[rows.indexOf(row) + down];
    return next && fields(next)[column];
  }

  document.addEventListener("keydown", (event) => {
    const { target: field, key, shiftKey } = event;
    if (!field.matches("[data-field]") || event.altKey || event.ctrlKey || event.metaKey || event.isComposing) return;
    const down = { ArrowDown: 1, ArrowUp: -1, Enter: shiftKey ? -1 : 1 }[key];
    // Left and right move the caret once the field is being typed in, or was clicked into.
    const hasCaret = field.matches("[type=number], [type=text]") && field !== arrivedAt;
    const across = hasCaret || shiftKey ? 0 : { ArrowRight: 1, ArrowLeft: -1 }[key];
    if (!down && !across) return;
    const next = neighbour(field, down, across);
    if (next || key !== "Enter") event.preventDefault();
    if (!next) return;
    next.focus();
    next.select?.();
    arrivedAt = next;
  });
  for (const name of ["input", "pointerdown"]) document.addEventListener(name, () => (arrivedAt = null));

  // What a field would hold for a pasted cell, or undefined if it can hold no such thing.
  function read(field, text) {
    const plain = (words) => words.toLowerCase().replace(/[\s_-]+/g, " ");
    if (field.options) return [...field.options].find((option) => [option.value, option.text].map(plain).includes(plain(text)))?.value;
    if (field.type === "checkbox") return /^(y|yes|true|1|x)$/i.test(text) || (/^(n|no|false|0)$/i.test(text) ? false : undefined);
    if (field.type !== "number") return text;
    return text.match(/^((?:[1-9]\d{0,2}(?:,\d{3})+|\d+)(?:\.\d{1,3})?|\.\d{1,3})(?: ?kW)?$/i)?.[1].replaceAll(",", "");
  }

  function plan(start, lines) {
    const first = start.closest("tr"), rows = [...first.parentElement.rows], column = fields(first).indexOf(start);
    const byNumber = first.dataset.sa && lines.every((cells) => cells.length > 1 && /^\d{8,10}$/.test(cells[0]));
    const changes = new Map();
    let skipped = 0;
    for (const [at, line] of lines.entries()) {
      const row = byNumber ? rows.find((each) => each.dataset.sa === line[0].padStart(10, "0")) : rows[rows.indexOf(first) + at];
      const elsewhere = "For more than a page, use Upload.";
      if (!row && byNumber) throw new RangeError(`SA ${line[0]} is not on this page. ${elsewhere}`);
      if (!row) throw new RangeError(`You pasted ${lines.length} rows, and only ${at} are left on this page. ${elsewhere}`);
      skipped += !row.dataset.save;
      for (const [across, text] of row.dataset.save ? line.slice(byNumber ? 1 : 0).entries() : []) {
        if (!text) continue;
        const field = fields(row)[column + across], value = field && read(field, text);
        if (!field) throw new RangeError(`Row ${at + 1} has more columns than fit from here.`);
        if (value === undefined) throw new RangeError(`Row ${at + 1} has “${text}”, which does not fit “${field.ariaLabel}”.`);
        if (changes.has(field)) throw new RangeError(`SA ${line[0]} comes twice.`);
        changes.set(field, value);
      }
    }
    return { changes: [...changes], skipped };
  }

  function apply(changes) {
    for (const [field, value] of changes) {
      field[field.type === "checkbox" ? "checked" : "value"] = value;
      field.dispatchEvent(new Event("input", { bubbles: true }));
    }
    document.dispatchEvent(new Event("pasted"));
  }

  document.addEventListener("paste", (event) => {
    const start = document.activeElement, text = event.clipboardData.getData("text/plain").replace(/[\r\n]+$/, "");
    if (!start.matches("[data-field]") || !/[\t\r\n]/.test(text)) return;
    event.preventDefault();
    try {
      const { changes, skipped } = plan(start, text.split(/\r\n?|\n/).map((line) => line.split("\t").map((cell) => cell.trim())));
      beforePaste = changes.map(([field, value]) => [field, valueOf(field), value]);
      document.getElementById("trouble").hidden = true;
      apply(changes);
      note.hidden = false;
      note.firstChild.textContent = `Cells pasted: ${changes.length}.${skipped ? ` Rows that cannot be nominated: ${skipped}.` : ""}`;
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      tell(`Nothing was pasted. ${error.message}`);
    }
  });

  // A cell that has been typed in since keeps what was typed.
  note.querySelector("button").addEventListener("click", () => {
    apply(beforePaste.filter(([field, , pasted]) => field.isConnected && valueOf(field) === pasted));
    note.hidden = true;
  });
  document.addEventListener("htmx:afterSwap", () => beforePaste.some(([field]) => field.isConnected) || (note.hidden = true));
})();
