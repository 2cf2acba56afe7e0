// Changes only the nodes that differ, so that an update keeps focus and selection where they are.

export function morph(element, html) {
  const template = document.createElement("template");
  template.innerHTML = html;
  const focused = document.activeElement;
  morphChildren(element, template.content);
  if (focused !== document.activeElement && focused.isConnected) focused.focus({ preventScroll: true });
}

// A button's identity is its action: Stop must never turn into Start under a finger.
function keyOf(node) {
  return `${node.nodeName} ${node.dataset?.key ?? node.getAttribute?.("formaction") ?? ""}`;
}

function morphChildren(parent, model) {
  const spare = new Map();
  for (const node of parent.childNodes) {
    const key = keyOf(node);
    if (spare.has(key)) spare.get(key).push(node);
    else spare.set(key, [node]);
  }
  const wanted = [...model.childNodes].map((modelNode) => {
    const node = spare.get(keyOf(modelNode))?.shift();
    if (node && !node.isEqualNode(modelNode)) morphNode(node, modelNode);
    return node ?? modelNode;
  });
  for (const node of [...spare.values()].flat()) node.remove();

  // Moving a node clears a selection in it, so move the others around whichever holds it.
  const held = getSelection().anchorNode;
  let cursor = parent.firstChild;
  for (const node of wanted) {
    if (node === cursor || (node.parentNode === parent && node.contains(held))) cursor = node.nextSibling;
    else parent.insertBefore(node, cursor);
  }
}

function morphNode(node, model) {
  if (node.nodeType !== Node.ELEMENT_NODE) {
    node.nodeValue = model.nodeValue;
    return;
  }
  for (const name of node.getAttributeNames()) {
    // Whether a <details> is open is the reader's choice, and whether a region takes focus is frame.js's.
    if (name !== "open" && name !== "tabindex" && !model.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of model.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  morphChildren(node, model);
}
