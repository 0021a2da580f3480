// Keeps the page current, by fetching it again and replacing the parts that have changed.

const REFRESH_MS = 5000;
const RECORD_SECONDS = 120;

const shown = new Map();
let latestRefresh = 0;
let isAwaitingRecord = false;

function noteWhatIsShown() {
  shown.clear();
  for (const part of document.querySelectorAll("[data-live]")) shown.set(part.id, part.outerHTML);
}

async function fetchView(wait = 0) {
  const address = new URL(location.href);
  if (wait) address.searchParams.set("wait", wait);
  const reply = await fetch(address, { signal: AbortSignal.timeout(6 * REFRESH_MS + 1000 * wait) });
  if (reply.status === 401) location.reload();
  if (!reply.ok) throw new Error(reply.statusText);
  const text = await reply.text();
  return new DOMParser().parseFromString(text.slice(text.indexOf("<main>")), "text/html").getElementById("view");
}

function replacePart(part) {
  const old = byId(part.id);
  // The last record stays, dimmed, until a worker has given the next.
  if (part.hasAttribute("data-pending") && old.childElementCount) return old.toggleAttribute("data-pending", true);
  old.toggleAttribute("data-pending", false);
  if (shown.get(part.id) === part.outerHTML) return;
  shown.set(part.id, part.outerHTML);
  // A list keeps its tools, so that nobody's typing is interrupted.
  const [list, oldList] = [part, old].map((one) => one.querySelector("[data-list] table"));
  if (list && oldList && old.hasAttribute("data-keeps-tools")) {
    oldList.parentElement.replaceWith(list.parentElement);
  } else old.replaceWith(part);
  arrangeList();
}

function show(view) {
  if (view.dataset.page === byId("view").dataset.page) {
    for (const part of view.querySelectorAll("[data-live]")) replacePart(part);
    return;
  }
  byId("view").replaceWith(view);
  document.title = view.dataset.title;
  noteWhatIsShown();
  arrangeList();
}

// Fitting is a worker's job, so the record of a forecast or a portfolio follows its page.
async function awaitRecord() {
  if (isAwaitingRecord || !document.querySelector("[data-pending]")) return;
  isAwaitingRecord = true;
  const asked = location.href;
  const view = await fetchView(RECORD_SECONDS).catch(() => null);
  isAwaitingRecord = false;
  if (asked !== location.href) return refresh();
  if (!view) return;
  latestRefresh++;
  show(view);
}

async function refresh() {
  const turn = ++latestRefresh;
  try {
    const view = await fetchView();
    if (turn !== latestRefresh) return;
    show(view);
    awaitRecord();
    byId("connection").hidden = true;
  } catch {
    byId("connection").hidden = false;
  }
  document.body.classList.toggle("offline", !byId("connection").hidden);
}

async function keepCurrent() {
  if (!document.hidden) await refresh();
  setTimeout(keepCurrent, REFRESH_MS);
}

noteWhatIsShown();
arrangeList();
awaitRecord();
setTimeout(keepCurrent, REFRESH_MS);
addEventListener("popstate", refresh);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
on("click", "#sign-out", async () => {
  await fetch(`${root}/v1/session`, { method: "DELETE" });
  location.reload();
});
