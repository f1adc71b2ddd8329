// The report can be read without this. It adds search, larger figures and hints to scroll.
const all = (selector, root = document) => [...root.querySelectorAll(selector)];

function hintAtScrolling(root = document) {
  const boxes = all(".table, .equation, .part > table, main p:has(math), main li:has(math)", root);
  const hints = boxes.map((box) => {
    if (box.scrollWidth > box.clientWidth + 1) return "Scroll sideways for the rest →";
    const long = box.matches(".table") && box.scrollHeight > box.clientHeight + 1;
    return long ? "Scroll down for more rows ↓" : "";
  });
  boxes.forEach((box, i) => hints[i] ? (box.dataset.more = hints[i]) : delete box.dataset.more);
}

function offerEnlarging() {
  const dialog = document.querySelector("dialog");
  const large = new Image();
  dialog.onclick = () => dialog.close();
  for (const image of all("main img")) {
    const button = document.createElement("button");
    Object.assign(button, { className: "enlarge", textContent: "Enlarge" });
    button.onclick = image.onclick = () => {
      dialog.append(Object.assign(large, { src: image.src, alt: image.alt }));
      large.width = Math.min(image.naturalWidth, Math.max(900, 1.5 * image.width));
      dialog.showModal();
    };
    image.after(button);
  }
}

function offerSearch(section) {
  // Ignore case and accents, and treat a minus sign as a hyphen.
  const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").replace(/−/g, "-").toLowerCase();
  const form = section.querySelector("form");
  const list = section.querySelector("details");
  const claims = all("li", list).map((item) => {
    const card = document.getElementById(item.querySelector("a").hash.slice(1));
    const lines = card ? all("p", card) : [];
    const text = plain([item.dataset.words, ...lines.map((line) => line.textContent)].join(" "));
    if (card) item.append(lines[1].cloneNode(true));
    return { item, text, source: item.closest("[data-source]").dataset.source };
  });
  form.oninput = () => {
    const { words, source, verdict } = Object.fromEntries(new FormData(form));
    // The number in "Theorem 2" belongs to the word before it.
    const wanted = plain(words).match(/(theorem|lemma|corollary|proposition|remark|table|figure) \d\S*|\S+/g) ?? [];
    for (const claim of claims) {
      claim.item.hidden = !(
        wanted.every((phrase) => claim.text.includes(phrase)) &&
        (!source || claim.source === source) &&
        (!verdict || claim.item.className === verdict)
      );
    }
    for (const group of all("[data-source]", list)) group.hidden = !group.querySelector("li:not([hidden])");
    const count = claims.filter((claim) => !claim.item.hidden).length;
    list.querySelector("summary").textContent = `${count} of ${claims.length} claims`;
    list.classList.toggle("filtered", Boolean(words || source || verdict));
    list.open = true;
    hintAtScrolling(list);
  };
  form.onsubmit = (event) => event.preventDefault();
  form.hidden = false;
}

offerEnlarging();
all("#claims").forEach(offerSearch);
addEventListener("load", () => hintAtScrolling());
addEventListener("resize", () => hintAtScrolling());
