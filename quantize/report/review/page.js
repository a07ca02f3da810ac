const cards = [...document.querySelectorAll(".card")];

// The list is one stop for the Tab key, and the arrow keys move within it.
function choose(card) {
  for (const each of cards) {
    each.setAttribute("aria-current", each === card);
    each.tabIndex = each === card ? 0 : -1;
  }
  const [before, after] = card.querySelectorAll("img");
  [width, height] = ["width", "height"].map((side) => Number(before.getAttribute(side)));
  byId("over").src = before.src;
  byId("under").src = after.src;
  byId("caption").textContent = `${card.querySelector("b").firstChild.data}: before on the left, after on the right`;
  layOutViewer();
}

cards.forEach((card, number) => {
  card.addEventListener("click", () => {
    choose(card);
    byId("frame").scrollIntoView({ block: "nearest" });
  });
  card.addEventListener("keydown", (event) => {
    const next = cards[number + { ArrowDown: 1, ArrowUp: -1 }[event.key]];
    if (!next) return;
    event.preventDefault();
    choose(next);
    next.focus();
  });
});
if (cards.length) {
  wireViewer();
  choose(cards[0]);
}
