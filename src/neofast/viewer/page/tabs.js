// Which of the two tabs is shown. Only that one asks the server for anything.

import { setPressed } from "./dom.js";
import { emit, remembered } from "./state.js";

const tabs = document.querySelector("nav");

export const isShown = (name) => document.body.dataset.tab === name;

export function showTab(name) {
  if (!document.body.classList.contains("sorted")) return;
  document.body.dataset.tab = name;
  setPressed(tabs, (button) => button.dataset.tab === name);
  remembered.tab = name;
  emit("tab");
}

for (const button of tabs.children) button.onclick = () => showTab(button.dataset.tab);
