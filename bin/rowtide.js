#!/usr/bin/env node
// A checkout runs the packages' own builds. An install from git has only the all-in-one bundle.
import { existsSync } from "node:fs";

const inCheckout = new URL("../packages/cli/dist/bin.js", import.meta.url);
await import(existsSync(inCheckout) ? inCheckout : new URL("../dist/bin.js", import.meta.url));
