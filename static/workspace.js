// Saves the draft in the order typed, SAs that are due together in one request. A row is unsaved until the server has what it now holds.
(() => {
  const IDLE_MS = 1200, GIVE_UP_MS = 60000, LONGEST_WAIT_MS = 8000;
  const status = document.getElementById("saving");
  if (!status) return;
  const page = status.dataset.state.split(":")[0];
  const unsaved = new Map(); // each row's { due, refused, failures, alone }
  let sending = [], everSaved = false, timer, afterwards = null;

  const fields = (row) => [...row.querySelectorAll("[data-field]")];
  const valueOf = (field) => (field.type === "checkbox" ? field.checked : field.value);
  const snapshot = (row) => JSON.stringify(fields(row).map((field) => [valueOf(field), field.validity.badInput]));
  const typedIn = (row) => fields(row).filter((field) => "unsaved" in field.dataset);

  function show() {
    const troubled = [...unsaved].filter(([, edit]) => edit.refused || edit.failures);
    const named = (rows) => rows.flatMap(([row]) => typedIn(row)).map((field) => field.ariaLabel).join("; ");
    const said = troubled.length ? `Not saved: ${named([...unsaved])}.` : unsaved.size ? "Saving…" : everSaved ? "Saved." : "";
    const words = status.querySelector("[role=status]");
    if (words.textContent !== said) words.textContent = said;
    words.className = troubled.length ? "fail" : said === "Saved." ? "pass" : "note";
    for (const button of status.querySelectorAll("button")) button.hidden = !troubled.length;
    for (const [row, edit] of unsaved) {
      for (const field of typedIn(row)) field.ariaInvalid = edit.refused || edit.failures ? "true" : null;
    }
    if (troubled.length) afterwards = null;
    if (!unsaved.size) {
      afterwards?.();
      afterwards = null;
    }
  }

  function markSaved(row) {
    unsaved.delete(row);
    for (const field of fields(row)) {
      delete field.dataset.unsaved;
      field.dataset.savedAt = performance.now();
      field.ariaInvalid = null;
      if (field.type === "checkbox") field.defaultChecked = field.checked;
      else if (field.options) for (const option of field.options) option.defaultSelected = option.selected;
      else field.defaultValue = field.value;
    }
  }

  async function post(rows) {
    const [row] = rows, body = new URLSearchParams({ state: `${page}:${row.dataset.seen}` });
    for (const each of rows) if (each.dataset.row) body.append("row", each.dataset.row);
    for (const field of rows.flatMap(fields)) {
      if (field.validity.badInput) return { status: 422, text: `${field.ariaLabel} is not a number.` };
      if (field.type !== "checkbox" || field.checked) body.set(field.name, field.value);
    }
    try {
      const headers = { "HX-Request": "true", "X-CSRFToken": csrfToken() };
      const answer = await fetch(row.dataset.save, { method: "POST", body, headers, signal: AbortSignal.timeout(GIVE_UP_MS) });
      return { status: answer.status, text: await answer.text(), saved: answer.headers.get("HX-Trigger") };
    } catch {
      return { status: 0 };
    }
  }

  async function sendNext() {
    clearTimeout(timer);
    const waiting = [...unsaved].filter(([, edit]) => !edit.refused);
    if (sending.length || !waiting.length) return;
    const [row, edit] = waiting.find(([, { due }]) => due <= Date.now()) ?? [];
    if (!row) return (timer = setTimeout(sendNext, Math.min(...waiting.map(([, { due }]) => due)) - Date.now()));
    const joins = ([other, its]) => other.dataset.row && other.dataset.seen === row.dataset.seen && !its.alone && its.due <= Date.now();
    const batch = joins([row, edit]) ? waiting.filter(joins) : [[row, edit]];
    sending = batch.map(([each]) => each);
    const sent = sending.map(snapshot), answer = await post(sending);
    const unchanged = sending.filter((each, at) => snapshot(each) === sent[at]);
    sending = [];
    if (answer.saved) { // not just a 200, which a proxy's or a network's sign-in page may give
      everSaved = true;
      for (const [, its] of batch) its.failures = 0;
      unchanged.forEach(markSaved);
      if (![...unsaved.values()].some((other) => other.refused || other.failures)) document.getElementById("trouble").hidden = true;
      redraw(answer.text);
    } else if (answer.status < 400 || answer.status >= 500) {
      for (const [, its] of batch) its.due = Date.now() + Math.min(500 * 2 ** its.failures++, LONGEST_WAIT_MS);
      tellOfFailure(answer.status >= 500 ? answer.status : 0, answer.text);
    } else if (batch.length > 1) {
      for (const [, its] of batch) its.alone = true; // to find which was refused, and save the rest
    } else if (unchanged.length) {
      edit.refused = true;
      tellOfFailure(answer.status, answer.text);
    }
    show();
    sendNext();
  }

  function redraw(html) {
    const fresh = new DOMParser().parseFromString(html, "text/html"), groups = fresh.getElementById("groups");
    groups.remove();
    redrawGroups(document.getElementById("groups"), groups);
    htmx.swap(status, fresh.body.innerHTML, { swapStyle: "none" });
    htmx.trigger(document.body, "draft-saved");
  }

  // A row that is being typed in stays in the page, with its fields as they are.
  function redrawGroups(shown, fresh) {
    const inUse = (row) => unsaved.has(row) || row.contains(document.activeElement);
    const rows = new Map([...shown.querySelectorAll("tr[data-save]")].map((row) => [row.dataset.save, row]));
    const table = shown.querySelector("tbody"), freshRows = [...fresh.querySelectorAll("tr[data-save]")];
    if (!table || (!freshRows.length && ![...rows.values()].some(inUse))) return shown.replaceWith(fresh);
    let before = null;
    for (const freshRow of freshRows) {
      const row = rows.get(freshRow.dataset.save);
      rows.delete(freshRow.dataset.save);
      if (!row) before ? before.after(freshRow) : table.prepend(freshRow);
      else redrawGroup(row, freshRow, !inUse(row));
      before = row ?? freshRow;
    }
    for (const gone of rows.values()) if (!inUse(gone)) gone.remove();
  }

  function redrawGroup(row, fresh, withValues) {
    const figures = fresh.querySelectorAll("[data-figure]"), freshFields = fields(fresh);
    row.querySelectorAll("[data-figure]").forEach((cell, at) => (cell.textContent = figures[at].textContent));
    fields(row).forEach((field, at) => {
      field.placeholder = freshFields[at].placeholder;
      if (withValues) field.value = field.defaultValue = freshFields[at].value;
    });
    if (withValues) row.dataset.seen = fresh.dataset.seen;
  }

  function typed({ target, type }) {
    const row = target.matches("[data-field]") && target.closest("tr");
    // The change that leaving a field reports may have been saved already, in a pause.
    if (!row || (type === "change" && !unsaved.has(row) && !isEdited(target))) return;
    target.dataset.unsaved = "";
    const edit = unsaved.get(row) ?? { failures: 0 };
    unsaved.set(row, Object.assign(edit, { refused: false, due: Date.now() + (type === "input" ? IDLE_MS : 0) }));
    show();
    sendNext();
  }
  for (const name of ["input", "change"]) document.addEventListener(name, typed);
  document.addEventListener("pasted", () => saveNow());

  function saveNow(then = null) {
    for (const edit of unsaved.values()) Object.assign(edit, { due: 0, refused: false, failures: 0 });
    afterwards = then;
    show();
    sendNext();
  }

  function undoTyping() {
    for (const [row, edit] of unsaved) {
      if (sending.includes(row)) continue;
      for (const field of fields(row)) {
        if (field.type === "checkbox") field.checked = field.defaultChecked;
        else field.value = field.options ? [...field.options].find((option) => option.defaultSelected)?.value ?? field.options[0].value : field.defaultValue;
      }
      // A save whose answer was lost may have been stored, so the old values are sent in its place.
      if (edit.refused) markSaved(row);
    }
    document.getElementById("trouble").hidden = true;
    saveNow();
  }

  // Whatever leaves the page, Review above all, waits until everything is stored.
  document.addEventListener("click", (event) => {
    const link = event.target.closest("a[href]");
    if (event.target.matches("#saving [data-again]")) saveNow();
    else if (event.target.matches("#saving [data-undo]")) undoTyping();
    else if (link && unsaved.size && !link.target && !link.getAttribute("href").startsWith("#") && !event.ctrlKey && !event.metaKey && !event.shiftKey) {
      event.preventDefault();
      saveNow(() => location.assign(link.href));
    }
  });
  document.addEventListener("submit", (event) => {
    const { target: form, submitter } = event, isDraft = form.matches("#settings, #groups form");
    if (!isDraft && (!unsaved.size || form.matches("[hx-get]"))) return;
    event.preventDefault();
    saveNow(isDraft ? null : () => form.requestSubmit(submitter));
  }, true);
  window.addEventListener("beforeunload", (event) => unsaved.size && event.preventDefault());

  // However often parts of it are drawn, this is one page, whose own edits never clash with each other.
  document.addEventListener("formdata", ({ formData }) => {
    if (formData.has("state")) formData.set("state", `${page}:${formData.get("state").split(":")[1]}`);
  });
})();
