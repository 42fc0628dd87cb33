// Building elements. Strings only ever become text nodes, so users' text is never markup.

export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  for (const child of children.flat()) {
    if (child?.constructor !== Object) {
      if (child || child === 0) element.append(child);
      continue;
    }
    for (const [name, value] of Object.entries(child)) {
      if (name.startsWith("on")) element[name] = value;
      else element.setAttribute(name, value);
    }
  }
  return element;
}

// Changes only what differs, so that focus, selection and scrolling outlast an update.
export function fill(parent, ...children) {
  patch(parent, h("div", ...children));
}

function patch(parent, wanted) {
  const nodes = [...wanted.childNodes];
  while (parent.childNodes.length > nodes.length) parent.lastChild.remove();
  nodes.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (old.isEqualNode(node)) return;
    else if (old.cloneNode().isEqualNode(node.cloneNode())) patch(old, node);
    else old.replaceWith(node);
  });
}

// `note` follows the title, and `show` swaps the body for a sentence when there is nothing to draw.
export function card(size, title, tools, ...body) {
  const [heading, note, content, empty] = [h("h2", title), h("span.note"), h("div", ...body), h("p.empty")];
  const toolbar = h("div.tools", tools);
  const element = h(`section.card.${size}`, h("header", heading, note, toolbar), content, empty);
  const show = (hasContent, ...otherwise) => {
    content.hidden = toolbar.hidden = note.hidden = !hasContent;
    empty.hidden = Boolean(hasContent);
    if (!hasContent) fill(empty, ...otherwise);
    return hasContent;
  };
  show(false, "Loading…");
  return { element, heading, note, show };
}

// Columns are [title, classes]. The keyboard can reach the frame, to scroll it.
export function table(label, columns, classes = "") {
  const body = h("tbody");
  const head = h(
    "tr",
    columns.map(([title, kind = ""]) => h(`th.${kind}`, { scope: "col" }, title)),
  );
  const frame = { tabindex: 0, role: "region", "aria-label": label };
  const element = h(`div.scroll.${classes}`, frame, h("table", h("thead", head), body));
  const row = (cells) =>
    h(
      "tr",
      cells.map((cell, index) => h(`td.${columns[index][1] ?? ""}`, cell)),
    );
  return { element, setRows: (rows) => fill(body, rows.map(row)) };
}

export function chooser(label, titles, onchange) {
  const options = titles.map((title, value) => h("option", { value }, title));
  return h("select", { "aria-label": label, title: label, onchange }, options);
}

// A dialog that asks before a change, and stays open with the reason if the change is refused.
export function confirmation() {
  const element = h("dialog");
  const ask = (title, body, label, change, kind = "primary") => {
    const problem = h("p.bad", { role: "alert" });
    const onclick = async () => {
      confirm.disabled = true;
      try {
        await change();
        element.close();
      } catch (error) {
        confirm.disabled = false;
        fill(problem, `Not changed: ${error.message}`);
      }
    };
    const confirm = h(`button.${kind}`, { onclick }, label);
    const cancel = h("button", { autofocus: "", onclick: () => element.close() }, "Cancel");
    element.setAttribute("aria-label", title);
    element.replaceChildren(h("h2", title), ...body, problem, h("div.tools", cancel, confirm));
    element.showModal();
  };
  return { element, ask };
}

export function bar(share) {
  return h("span.bar", h("span", { style: `width: ${Math.min(100 * share, 100).toFixed(1)}%` }));
}

export function messageCard(title, ...body) {
  return h("section.card.message", h("h1", { tabindex: -1 }, title), ...body);
}
