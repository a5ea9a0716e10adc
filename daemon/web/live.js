// The server renders every page. This fetches it again when something happens, keeps what the
// reader has sorted, filtered and opened, and sends the buttons' requests.
"use strict";

const link = document.getElementById("link");
const refusal = document.getElementById("refusal");
const filter = document.getElementById("filter");
const sorted = new Map(); // by table id: { column, sign }
const scrollers = ".scroll, .items, .chips";
let timer = null;
let busyUntil = 0;

// compare puts numbers in order, names in natural order, and cells without a value last.
function compare(a, b, sign) {
  const [emptyA, emptyB] = [a, b].map((text) => text === "" || text === "–");
  if (emptyA || emptyB) return emptyA - emptyB;
  const difference = parseFloat(a) - parseFloat(b);
  return sign * (Number.isNaN(difference) ? a.localeCompare(b, "en", { numeric: true }) : difference);
}

function arrange() {
  for (const table of document.querySelectorAll(".sortable")) {
    const order = sorted.get(table.id);
    for (const heading of table.tHead.rows[0].cells) {
      heading.tabIndex = 0;
      const chosen = heading.cellIndex === order?.column;
      heading.ariaSort = chosen ? (order.sign > 0 ? "ascending" : "descending") : "none";
    }
    if (order === undefined) continue;
    const body = table.tBodies[0];
    const text = (row) => row.cells[order.column].textContent.trim();
    body.append(...[...body.rows].sort((a, b) => compare(text(a), text(b), order.sign)));
  }
  const wanted = filter?.value.toLowerCase() ?? "";
  for (const row of document.querySelectorAll("[data-name]")) {
    row.hidden = !row.dataset.name.toLowerCase().includes(wanted);
  }
}

function sortBy(heading) {
  const id = heading.closest("table").id;
  const old = sorted.get(id);
  sorted.set(id, { column: heading.cellIndex, sign: old?.column === heading.cellIndex ? -old.sign : 1 });
  arrange();
}

async function refresh() {
  timer = null;
  if (Date.now() < busyUntil) return refreshSoon();
  const response = await fetch(location.origin + location.pathname + location.search).catch(() => null);
  if (!response?.ok) return;
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const next = page.querySelector("main");
  const main = document.querySelector("main");

  // A plot stays up until its successor has loaded.
  for (const image of next.querySelectorAll("img")) {
    const old = [...main.querySelectorAll("img")].find((other) => other.alt === image.alt);
    if (old === undefined) continue;
    const source = image.getAttribute("src");
    image.replaceWith(old);
    if (old.getAttribute("src") !== source) old.setAttribute("src", source);
  }
  for (const details of next.querySelectorAll("details")) {
    details.open = document.getElementById(details.id)?.open ?? false;
  }
  const scrolled = [...main.querySelectorAll(scrollers)].map((box) => [box.scrollLeft, box.scrollTop]);

  main.replaceWith(next);
  document.title = page.title;
  arrange();
  const boxes = next.querySelectorAll(scrollers);
  if (boxes.length === scrolled.length) boxes.forEach((box, i) => box.scrollTo(...scrolled[i]));
}

function refreshSoon() {
  timer ??= setTimeout(refresh, 300);
}

async function send(call) {
  const [method, path] = call.split(" ");
  const response = await fetch(location.origin + path, { method }).catch(() => null);
  if (response?.ok) return;
  refusal.textContent = response === null ? "The daemon does not answer." : (await response.json()).detail;
  refusal.hidden = false;
}

const events = new EventSource(location.origin + "/v1/events");
events.onmessage = () => {
  link.textContent = "live";
  link.className = "badge ok";
  refreshSoon();
};
events.onerror = () => {
  link.textContent = "no connection: out of date";
  link.className = "badge failed";
};

filter?.addEventListener("input", arrange);

// A refresh would close an open list of choices.
document.addEventListener("pointerdown", (event) => {
  busyUntil = event.target.matches("select") ? Date.now() + 10000 : 0;
});
document.addEventListener("change", (event) => {
  if (!event.target.matches("select")) return;
  const address = new URL(location);
  address.searchParams.set(event.target.name, event.target.value);
  history.replaceState(null, "", address);
  busyUntil = 0;
  refresh();
});
document.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.target.matches(".sortable th")) sortBy(event.target);
});
document.addEventListener("click", async ({ target }) => {
  if (target.matches(".sortable th")) return sortBy(target);
  const { call, all, confirm: question } = target.dataset ?? {};
  if ((call ?? all) === undefined || (question !== undefined && !confirm(question))) return;

  refusal.hidden = true;
  const buttons = all === undefined ? [target] : target.parentElement.querySelectorAll("[data-call]");
  for (const button of buttons) await send(button.dataset.call);
  refreshSoon();
});

arrange();
