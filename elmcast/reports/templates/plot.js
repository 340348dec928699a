// Marks the present in each chart, and tells the values of the interval that is pointed at.
for (const canvas of document.querySelectorAll(".canvas")) {
  const left = Number(canvas.dataset.left), width = Number(canvas.dataset.right) - left;
  const percent = x => 100 * (x - left) / width;
  const add = className => canvas.appendChild(Object.assign(document.createElement("div"), {className, hidden: true}));

  const now = percent(Date.now() / 60000);
  if ("timed" in canvas.dataset && now > 0 && now < 94) {
    Object.assign(add("now"), {textContent: "now", hidden: false}).style.left = now + "%";
  }

  const tips = JSON.parse(canvas.querySelector("script")?.textContent ?? "[]");
  const cursor = add("cursor"), tip = add("tip");
  const show = event => {
    const box = canvas.getBoundingClientRect(), offset = event.clientX - box.left;
    const x = left + width * offset / box.width;
    const [start, end, lines] = tips.find(([start, end]) => start <= x && x < end) ?? [];
    cursor.hidden = tip.hidden = !lines;
    if (!lines) return;
    Object.assign(cursor.style, {left: percent(start) + "%", width: percent(end) - percent(start) + "%"});
    tip.textContent = lines.join("\n");
    const beside = offset < box.width / 2 ? offset + 14 : offset - 14 - tip.offsetWidth;
    tip.style.left = Math.max(0, Math.min(beside, box.width - tip.offsetWidth)) + "px";
  };
  canvas.addEventListener("pointermove", show);
  canvas.addEventListener("pointerdown", show);
  // A finger leaves as soon as it lifts, and the values should stay to be read.
  canvas.addEventListener("pointerleave", event => { if (event.pointerType === "mouse") cursor.hidden = tip.hidden = true; });
  canvas.addEventListener("pointercancel", () => { cursor.hidden = tip.hidden = true; });
}
