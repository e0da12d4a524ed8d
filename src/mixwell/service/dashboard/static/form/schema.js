// What a spec may hold, from the server's own OpenAPI document.

import { NAMES, STARTS, shapeOf } from "./shapes.js";

const plain = (text = "") => text.split("\n\n")[0].replaceAll("`", "");

/** By name, the options that have a control: each with its `shape`, what it is `about`, and its `usual` value. */
function optionsOf({ properties, required = [] }) {
  const options = Object.entries(properties).map(([name, each]) => [
    name,
    { shape: shapeOf(each), about: plain(each.description), usual: each.default, isRequired: required.includes(name) },
  ]);
  return new Map(options.filter(([name, { shape }]) => shape && name !== "kind" && name !== "code"));
}

export function specSchema(schemas) {
  const { properties } = schemas.Submission;
  const kindsOf = (property) => {
    const { mapping } = [property, ...(property.anyOf ?? [])].find((each) => each.discriminator).discriminator;
    const described = (own) => ({
      about: plain(own.description),
      options: optionsOf(own),
      hasCode: "code" in own.properties,
    });
    return new Map(Object.entries(mapping).map(([kind, path]) => [kind, described(schemas[path.split("/").at(-1)])]));
  };
  return {
    study: kindsOf(properties.study),
    method: kindsOf(properties.method),
    moves: kindsOf(properties.moves.items),
    until: optionsOf(schemas.Until),
    settings: new Map([
      ["monitor", { shape: NAMES, about: plain(properties.monitor.description) }],
      [
        "inits",
        { shape: STARTS, about: "Give one set for all chains, or one for each. What is left out is dispersed." },
      ],
    ]),
  };
}
