// A button that opens a list of actions.
import { button, element } from "./dom.js";

export function menu({ model, el, watch, onClose }) {
  const summary = element("summary", {}, model.get("label"));
  const list = element("div", { class: "se-menu-list" });
  const details = element("details", { class: "se-menu" }, summary, list);
  el.classList.add("se-menu-holder");
  el.append(details);

  const close = () => (details.open = false);
  const chooser = element("input", { type: "file", hidden: "" });
  el.append(chooser);

  function upload(label) {
    chooser.onchange = async () => {
      const [file] = chooser.files;
      if (!file) return;
      const fits = file.size <= model.get("upload_limit");
      const buffers = fits ? [await file.arrayBuffer()] : [];
      model.send({ label, name: file.name, size: file.size }, undefined, buffers);
      chooser.value = "";
    };
    chooser.click();
  }

  watch("items", () => {
    const items = model.get("items").map(([label, takesFile]) =>
      button(label, () => {
        close();
        summary.focus();
        if (takesFile) upload(label);
        else model.send({ label });
      }),
    );
    list.replaceChildren(...items);
  });

  details.addEventListener("keydown", (event) => {
    if (event.key !== "Escape") return;
    close();
    summary.focus();
  });
  const closeFromOutside = (event) => details.contains(event.target) || close();
  document.addEventListener("pointerdown", closeFromOutside);
  onClose(() => document.removeEventListener("pointerdown", closeFromOutside));
}
