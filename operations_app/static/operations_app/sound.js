// Sounds while an alert waits for someone, in the browsers that have asked for it.
const KEY = "twlink-sound";
const REPEAT_MS = 20000;
const NOTES_HZ = [880, 660, 880];
const NOTE_SECONDS = 0.22;

const toggle = document.getElementById("sound");
const blocked = document.getElementById("sound-blocked");
const banner = document.querySelector(".panel-alert-banner");
const isWanted = () => localStorage.getItem(KEY) === "on";
let audio;
let newest = 0;
let rungAt = -Infinity;

function ring() {
  NOTES_HZ.forEach((frequency, index) => {
    const start = audio.currentTime + index * NOTE_SECONDS;
    const note = new OscillatorNode(audio, { type: "triangle", frequency });
    const volume = new GainNode(audio);
    volume.gain.setValueAtTime(0.4, start).exponentialRampToValueAtTime(0.01, start + NOTE_SECONDS);
    note.connect(volume).connect(audio.destination);
    note.start(start);
    note.stop(start + NOTE_SECONDS);
  });
  rungAt = performance.now();
}

function update() {
  if (isWanted()) audio ??= Object.assign(new AudioContext(), { onstatechange: update });
  const canRing = isWanted() && audio.state === "running";
  toggle?.setAttribute("aria-pressed", isWanted());
  // A browser plays nothing until someone has touched the page, and silence must not pass for calm.
  blocked.hidden = canRing || !isWanted();
  const raised = Number(banner.querySelector("[data-ringing]")?.dataset.ringing ?? 0);
  if (!canRing || !raised) return;
  if (raised > newest || performance.now() - rungAt > REPEAT_MS) ring();
  newest = Math.max(newest, raised);
}

toggle?.addEventListener("click", () => {
  localStorage.setItem(KEY, isWanted() ? "off" : "on");
  rungAt = performance.now();
  update();
  if (isWanted()) audio.resume().then(ring);
});
for (const gesture of ["click", "keydown"]) addEventListener(gesture, () => audio?.resume());
// A hidden tab's timers are slowed, but its socket is not.
new MutationObserver(update).observe(banner, { subtree: true, childList: true, attributes: true });
setInterval(update, 1000);
update();
