#!/usr/bin/env node
// npm links a bin only if it exists at install time, which in a checkout is before the build.
import '../dist/cli.js';
