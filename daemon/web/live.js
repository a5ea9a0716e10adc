// The server renders every page. This fetches it again when something happens, and sends the buttons' requests.
"use strict";

const link = document.getElementById("link");
const refusal = document.getElementById("refusal");
const filter = document.getElementById("filter");
let timer = null;

function applyFilter() {
  for (const element of document.querySelectorAll("[data-gate]")) {
    element.hidden = filter !== null && !element.dataset.gate.toLowerCase().includes(filter.value.toLowerCase());
  }
}

async function refresh() {
  timer = null;
  const response = await fetch(location.origin + location.pathname).catch(() => null);
  if (!response?.ok) return;
  const next = new DOMParser().parseFromString(await response.text(), "text/html").querySelector("main");
  const main = document.querySelector("main");
  // A plot stays up until its successor has loaded.
  for (const image of next.querySelectorAll("img")) {
    const old = [...main.querySelectorAll("img")].find((other) => other.alt === image.alt);
    if (old === undefined) continue;
    const source = image.getAttribute("src");
    image.replaceWith(old);
    if (old.getAttribute("src") !== source) old.setAttribute("src", source);
  }
  main.replaceWith(next);
  applyFilter();
}

function refreshSoon() {
  timer ??= setTimeout(refresh, 300);
}

const events = new EventSource(location.origin + "/v1/events");
events.onmessage = () => {
  link.textContent = "live";
  link.className = "badge ok";
  refreshSoon();
};
events.onerror = () => {
  link.textContent = "no connection: this page is out of date";
  link.className = "badge failed";
};

filter?.addEventListener("input", applyFilter);
document.addEventListener("click", async (event) => {
  const { call, confirm: question } = event.target.dataset ?? {};
  if (call === undefined || (question !== undefined && !confirm(question))) return;
  const [method, path] = call.split(" ");
  const response = await fetch(location.origin + path, { method }).catch(() => null);
  refusal.hidden = response?.ok === true;
  if (!refusal.hidden) refusal.textContent = response === null ? "The daemon does not answer." : (await response.json()).detail;
  refreshSoon();
});
