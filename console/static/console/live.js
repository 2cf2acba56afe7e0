// Keeps every [data-live] panel up to date, and says so plainly when it cannot.
import { morph } from "./morph.js";

const STALE_MS = 3000;
const GIVE_UP_MS = 8000;
const RETRY_MS = 1000;
const LOGIN_ENDED = 4401;

const panels = [...document.querySelectorAll("[data-live]")];
const notice = document.getElementById("stale");
let socket;
let staleTimer;
let giveUpTimer;
let updatedAt = new Date();

function setStale(stale) {
  document.body.classList.toggle("stale", stale);
  notice.hidden = !stale;
  notice.querySelector("time").textContent = updatedAt.toLocaleTimeString("en-GB", { timeZone: "Asia/Taipei" });
}

function expectNews() {
  clearTimeout(staleTimer);
  staleTimer = setTimeout(setStale, STALE_MS, true);
}

// A half-open socket never closes by itself.
function expectTraffic() {
  clearTimeout(giveUpTimer);
  giveUpTimer = setTimeout(reconnect, GIVE_UP_MS);
}

function onMessage(event) {
  const changed = JSON.parse(event.data).panels;
  for (const panel of panels) {
    if (panel.dataset.live in changed) morph(panel, changed[panel.dataset.live]);
  }
  updatedAt = new Date();
  setStale(false);
  expectNews();
  expectTraffic();
  socket.send("seen");
}

async function onClose(event) {
  setStale(true);
  clearTimeout(giveUpTimer);
  giveUpTimer = setTimeout(reconnect, RETRY_MS);
  // A refused handshake gives no reason, so ask a page whether the login still holds.
  const page = await fetch("/password", { method: "HEAD", redirect: "manual" }).catch(() => null);
  if (event.code === LOGIN_ENDED || page?.type === "opaqueredirect") location.assign(location.href.split("#")[0]);
}

function reconnect() {
  if (socket) {
    socket.onclose = socket.onmessage = null;
    socket.close();
  }
  const query = new URLSearchParams({ language: document.documentElement.lang });
  for (const panel of panels) query.append("topic", panel.dataset.live);
  socket = new WebSocket(`${location.origin.replace("http", "ws")}/live?${query}`);
  socket.onmessage = onMessage;
  socket.onclose = onClose;
  expectTraffic();
}

// A page that is being left must not go stale, or send itself to the login page, on the way out.
addEventListener("pagehide", () => (socket.onclose = null));
addEventListener("pageshow", (event) => event.persisted && (setStale(true), reconnect()));

expectNews();
reconnect();
