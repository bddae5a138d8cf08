import { compileJava, mavenClasspath } from "../../dev/src/frame/index.js";

/** The class path of a program that uses the official JDBC driver. */
export const withJdbcDriver = async (source: string) =>
  compileJava([source], await mavenClasspath("databend-jdbc", ["com.databend:databend-jdbc:0.2.8"]));
