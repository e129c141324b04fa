// Everything here is a convenience. The pages work without it.
document.documentElement.classList.add("js");

function tell(text, signIn) {
  const box = document.getElementById("trouble");
  box.querySelector(".lines").textContent = text;
  box.querySelector("a").hidden = !signIn;
  box.hidden = false;
}

// A failed request swaps nothing, so what the user typed stays on the page.
function tellOfFailure(status, text) {
  const kept = "What you typed is still here, and is not saved.";
  if (status === 0) tell(`The portal cannot be reached. ${kept} Check your connection.`);
  else if (status === 401) tell(`You are signed out. ${kept} Sign in in a new tab, then try again here.`, true);
  else if (status === 422) tell(text);
  else if (status === 403) tell(`Your account may not do that. ${kept}`);
  else tell(`The portal could not do that (error ${status}). ${kept} Try again.`);
}
document.addEventListener("htmx:responseError", ({ detail: { xhr } }) => tellOfFailure(xhr.status, xhr.responseText));
document.addEventListener("htmx:sendError", () => tellOfFailure(0));

// No swap replaces a field that has the focus, is being saved, or was saved after the swap was asked for. It is asked for
// again once the field is free. What other fields hold is carried over.
const FIELDS = "input:not([type=hidden]), select, textarea";
const askedAt = new WeakMap();

function isEdited(field) {
  if (field.matches("[type=checkbox], [type=radio]")) return field.checked !== field.defaultChecked;
  if (!field.options) return field.value !== field.defaultValue;
  return field.selectedIndex !== Math.max([...field.options].findIndex((option) => option.defaultSelected), 0);
}

function isInUse(area) {
  return area.querySelector("[data-unsaved]") || (area.contains(document.activeElement) && document.activeElement.matches(FIELDS));
}

function whenFree(area, then) {
  if (isInUse(area)) setTimeout(whenFree, 200, area, then);
  else then();
}

document.addEventListener("htmx:beforeSend", ({ detail }) => askedAt.set(detail.xhr, performance.now()));
document.addEventListener("htmx:beforeSwap", ({ detail }) => {
  const { target, requestConfig: { elt: asker }, xhr } = detail;
  if (!detail.shouldSwap || asker.getAttribute("hx-swap") === "none") return;
  const typed = [...target.querySelectorAll(FIELDS)];
  if (isInUse(target) || typed.some((field) => field.dataset.savedAt > askedAt.get(xhr))) {
    detail.shouldSwap = false;
    return whenFree(target, () => htmx.ajax("GET", asker.getAttribute("hx-get"), { source: asker }));
  }
  const edited = typed.filter(isEdited);
  const carryOver = () => {
    for (const old of edited) {
      const isBox = old.matches("[type=checkbox], [type=radio]");
      const field = [...document.getElementsByName(old.name)].find((each) => target.contains(each) && (!isBox || each.value === old.value));
      if (field) Object.assign(field, isBox ? { checked: old.checked } : { value: old.value });
    }
  };
  if (edited.length) target.addEventListener("htmx:afterSwap", carryOver, { once: true });
});

// Signing in again changes the token, so it is read from the cookie each time.
function csrfToken() {
  return document.cookie.match(/(?:^|; )csrftoken=([^;]+)/)?.[1];
}
document.addEventListener("htmx:configRequest", ({ detail }) => {
  delete detail.parameters.csrfmiddlewaretoken;
  if (csrfToken()) detail.headers["X-CSRFToken"] = csrfToken();
});

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (event.defaultPrevented || form.method !== "post") return;
  if (form.classList.contains("busy")) return event.preventDefault();
  if (form.elements.csrfmiddlewaretoken && csrfToken()) form.elements.csrfmiddlewaretoken.value = csrfToken();
  form.classList.add("busy");
  setTimeout(() => form.classList.remove("busy"), 3000);
});

document.addEventListener("click", ({ target }) => {
  if (target.matches("#trouble button")) target.closest("#trouble").hidden = true;
  if (target.matches("[data-print]")) window.print();
  if (target.matches("[data-tick-all]")) {
    for (const box of document.getElementsByName(target.dataset.tickAll)) box.checked = target.checked;
  }
});

document.addEventListener("change", ({ target }) => {
  // A preview that no longer matches its form cannot be confirmed. It stays in place, so that the form does not jump.
  for (const preview of target.form?.querySelectorAll("[data-until-changed]") ?? []) {
    preview.inert = true;
    preview.querySelector("[name=confirmed]")?.replaceChildren("The form has changed: preview it again");
  }
  if (target.name === "zones" && target.checked) {
    for (const box of document.getElementsByName("zones")) if ((box.value === "all") !== (target.value === "all")) box.checked = false;
  }
});

// On a phone, a list that is too wide is stacked. A grid, whose columns must be compared, scrolls instead.
function stack(table) {
  const headings = [...(table.tHead?.rows[0]?.cells ?? [])].map((cell) => cell.textContent.trim());
  for (const row of table.querySelectorAll("tbody tr, tfoot tr")) {
    let column = 0;
    for (const cell of row.cells) {
      if (headings[column] && cell.colSpan === 1) cell.dataset.label = headings[column];
      cell.classList.toggle("blank", !cell.children.length && ["", "—"].includes(cell.textContent.trim()));
      column += cell.colSpan;
    }
  }
  table.classList.add("stacked");
}

// A keyboard can scroll a box only where it can put the focus.
function fitTables() {
  for (const box of document.querySelectorAll(".scroll")) {
    const list = box.querySelector("table:not(.mapping, .prices, .grid)");
    if (list && innerWidth < 576 && (box.scrollWidth > box.clientWidth || list.matches(".stacked"))) stack(list);
    if (box.scrollWidth > box.clientWidth || box.scrollHeight > box.clientHeight) box.tabIndex = 0;
  }
}
for (const name of ["DOMContentLoaded", "htmx:afterSettle"]) document.addEventListener(name, fitTables);
document.addEventListener("toggle", fitTables, true);
window.addEventListener("resize", fitTables);

// A refused form comes back at the top of its page, which may be screens above what was wrong.
document.addEventListener("DOMContentLoaded", () => {
  const error = document.querySelector("main form :is(.alert-danger, .is-invalid, .errorlist)");
  if (error?.getBoundingClientRect().bottom > innerHeight) error.scrollIntoView({ block: "center", behavior: "instant" });
});
