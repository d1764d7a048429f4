import { z } from "zod";
import { Id, Name, text, Time } from "./values";

export const Password = text(1000).min(10, "must have at least 10 characters");

export const User = z.object({ name: z.string(), administrator: z.boolean(), createdAt: Time });
export type User = z.infer<typeof User>;

export const NewUser = z.strictObject({
  name: Name,
  password: Password.nullable().default(null).describe("Null: the user works with tokens alone"),
  administrator: z.boolean().default(false),
});
export type NewUser = z.infer<typeof NewUser>;

export const UserChanges = z.strictObject({ administrator: z.boolean() });
export type UserChanges = z.infer<typeof UserChanges>;

export const NewPassword = z.strictObject({
  password: Password,
  current: text(1000).optional().describe("Required unless the caller is an administrator"),
});
export type NewPassword = z.infer<typeof NewPassword>;

export const Login = z.strictObject({ name: text(100), password: text(1000) });
export type Login = z.infer<typeof Login>;

export const ROLES = ["maintainer", "viewer"] as const;
export type ProjectRole = (typeof ROLES)[number];

export const Session = z.object({
  user: z.string().nullable().describe("Null for an anonymous caller"),
  administrator: z.boolean(),
  roles: z.array(z.object({ project: z.string(), role: z.enum(ROLES) })),
  closed: z.boolean().describe("The farm shows nothing to anonymous callers"),
});
export type Session = z.infer<typeof Session>;

export const NewToken = z.strictObject({
  name: text(200).min(1),
  readOnly: z.boolean().default(false).describe("It can change nothing, which suits a netrc file"),
});
export type NewToken = z.infer<typeof NewToken>;

export const TokenLogin = Login.extend({ token: NewToken });
export type TokenLogin = z.infer<typeof TokenLogin>;

export const Token = z.object({
  id: Id,
  name: z.string(),
  readOnly: z.boolean(),
  createdAt: Time,
  usedAt: Time.nullable().describe("Accurate to the hour"),
});
export type Token = z.infer<typeof Token>;

export const IssuedToken = Token.extend({ secret: z.string().describe("Shown this once") });
export type IssuedToken = z.infer<typeof IssuedToken>;

export const Membership = z.strictObject({ role: z.enum(ROLES) });
export type Membership = z.infer<typeof Membership>;

export const Member = z.object({ user: z.string(), role: z.enum(ROLES) });
export type Member = z.infer<typeof Member>;

export const AuditEntry = z.object({
  id: Id,
  at: Time,
  user: z.string(),
  address: z.string(),
  project: z.string().nullable(),
  action: z.string(),
});
export type AuditEntry = z.infer<typeof AuditEntry>;

export const Route = z.object({
  method: z.string(),
  url: z.string().describe("With `:name` for a parameter, and `*` for the rest of the path"),
  permission: z.string().nullable().describe("Null if it declares none, and so refuses everyone"),
  hydra: z.boolean().describe("It answers and refuses as Hydra does"),
});
export type Route = z.infer<typeof Route>;
