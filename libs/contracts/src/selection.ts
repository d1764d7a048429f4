import { z } from "zod";
import { System } from "./inputs";
import { faultOf, parseFragment, parsePattern } from "./patterns";
import { text } from "./values";

const readBy = (parse: (text: string) => unknown) =>
  text(1000).superRefine((value, context) => {
    const fault = faultOf(parse, value);
    if (fault !== null) context.addIssue({ code: "custom", message: `${JSON.stringify(value)} ${fault}` });
  });

export const AttributePattern = readBy(parsePattern);

/** Which attributes of an expression are its jobs. */
export const Selection = z.strictObject({
  attributes: z
    .array(AttributePattern)
    .max(200)
    .describe("Patterns, such as packages.*.app, of the attributes to build. With none and no fragment: the default"),
  excludes: z.array(AttributePattern).max(200).describe("Patterns of the attributes to leave out"),
  fragment: z
    .strictObject({
      attribute: readBy(parseFragment).describe("Empty: the default package"),
      system: System.nullable().describe("Whose packages are meant, unless `systems` is set. Null: the server's own"),
    })
    .nullable()
    .describe('One more attribute to build, found as `nix build` finds what follows "#"'),
});
export type Selection = z.infer<typeof Selection>;
