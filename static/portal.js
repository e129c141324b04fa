// Everything here is a convenience. The pages work without it.
document.documentElement.classList.add("js");

function tell(text, signIn) {
  const box = document.getElementById("trouble");
  box.querySelector(".lines").textContent = text;
  box.querySelector("a").hidden = !signIn;
  box.hidden = false;
}

// A failed request swaps nothing, so what the user typed stays on the page.
document.addEventListener("htmx:responseError", ({ detail: { xhr } }) => {
  const kept = "What you typed is still here, and is not saved.";
  if (xhr.status === 401) tell(`You are signed out. ${kept} Sign in in a new tab, then try again here.`, true);
  else if (xhr.status === 422) tell(xhr.responseText);
  else if (xhr.status === 403) tell(`Your account may not do that. ${kept}`);
  else tell(`The portal could not do that (error ${xhr.status}). ${kept} Try again.`);
});
document.addEventListener("htmx:sendError", () =>
  tell("The portal cannot be reached. What you typed is still here, and is not saved. Check your connection and try again."),
);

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

// A wide table scrolls sideways, which a keyboard can do only where it can put the focus.
function letScrollersTakeFocus() {
  for (const box of document.querySelectorAll(".scroll")) if (box.scrollWidth > box.clientWidth) box.tabIndex = 0;
}
for (const name of ["DOMContentLoaded", "htmx:afterSettle"]) document.addEventListener(name, letScrollersTakeFocus);
document.addEventListener("toggle", letScrollersTakeFocus, true);
window.addEventListener("resize", letScrollersTakeFocus);
