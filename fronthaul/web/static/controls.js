// A link's sliders and boxes. They show what the run has accepted, unless they are being moved.

const twoDigits = (value) => Number(value.toPrecision(2));

// `scale` turns the run's unit into the one shown. A slider runs from 0 to 100.
function controlsFor(firstRate, loadCanChange) {
  const top = 4 * firstRate;
  const square = (most) => ({
    at: (place) => twoDigits(most * (place / 100) ** 2),
    place: (value) => 100 * Math.sqrt(value / most),
  });
  const load = { key: "load", label: "Load, %", scale: 100, most: 100, at: (place) => place, place: (value) => value };
  return [
    {
      key: "rate_mbps",
      label: "Capacity, Mbit/s",
      scale: 1,
      at: (place) => twoDigits(top * 100 ** (place / 100 - 1)),
      place: (value) => 100 + 50 * Math.log10(value / top),
    },
    { key: "delay_ms", label: "Delay, ms", scale: 1, ...square(200) },
    { key: "jitter_ms", label: "Jitter, ms", scale: 1, ...square(100) },
    { key: "loss", label: "Loss, %", scale: 100, most: 100, ...square(100) },
    ...(loadCanChange ? [load] : []),
  ];
}

// Returns a function that shows the link's conditions. `change` takes the keys to change.
export function addControls(card, firstRate, loadCanChange, enabled, change) {
  const down = card.querySelector("[name=down]");
  const unsettled = new Set();
  const send = async (control, keys) => {
    unsettled.add(control);
    await change(keys);
    unsettled.delete(control);
  };
  card.querySelector("fieldset").disabled = down.disabled = !enabled;
  down.onchange = () => send(down, { down: down.checked });
  const controls = controlsFor(firstRate, loadCanChange);
  const shows = controls.map((control) => {
    const row = document.getElementById("control").content.firstElementChild.cloneNode(true);
    const [title, slider, box] = row.children;
    title.textContent = slider.ariaLabel = box.ariaLabel = control.label;
    slider.name = box.name = control.key;
    slider.oninput = () => (box.value = control.at(slider.valueAsNumber));
    slider.onpointerdown = box.oninput = () => unsettled.add(control);
    slider.onpointerup = slider.onblur = box.onblur = () => unsettled.delete(control);
    Object.assign(box, { required: true, min: 0, max: control.most ?? "" });
    slider.onchange = box.onchange = () =>
      box.reportValidity() && send(control, { [control.key]: box.valueAsNumber / control.scale });
    card.querySelector("fieldset").append(row);
    return (value) => {
      if (unsettled.has(control)) return;
      const shown = value === null ? null : Number((value * control.scale).toPrecision(6));
      if (shown === null) [box.value, slider.value] = ["", 100];
      else if (box.valueAsNumber !== shown || !slider.matches(":focus")) {
        [box.value, slider.value] = [shown, control.place(shown)];
      }
    };
  });
  return (conditions) => {
    controls.forEach(({ key }, place) => shows[place](conditions[key]));
    if (!unsettled.has(down)) down.checked = conditions.down;
  };
}
