import com.alipay.oceanbase.rpc.direct_load.ObDirectLoadBucket;
import com.alipay.oceanbase.rpc.direct_load.ObDirectLoadConnection;
import com.alipay.oceanbase.rpc.direct_load.ObDirectLoadManager;
import com.alipay.oceanbase.rpc.direct_load.ObDirectLoadStatement;
import com.alipay.oceanbase.rpc.direct_load.exception.ObDirectLoadException;
import com.alipay.oceanbase.rpc.direct_load.execution.ObDirectLoadStatementExecutionId;
import com.alipay.oceanbase.rpc.protocol.payload.impl.ObLoadDupActionType;
import com.alipay.oceanbase.rpc.protocol.payload.impl.ObObj;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.Base64;

/** The real direct-load client, driven by lines of tab-separated words. Each gets one line that starts with "=". */
public final class LoadClient {
  private final ObDirectLoadConnection connection;
  private ObDirectLoadStatement load;

  private LoadClient(ObDirectLoadConnection connection) {
    this.connection = connection;
  }

  /** The arguments are host, port, tenant, user, password and database. */
  public static void main(String[] args) throws IOException, ObDirectLoadException {
    LoadClient client =
        new LoadClient(
            ObDirectLoadManager.getConnectionBuilder()
                .setServerInfo(args[0], Integer.parseInt(args[1]))
                .setLoginInfo(args[2], args[3], args[4], args[5])
                .setConnectTimeout(30_000)
                .build());
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line = input.readLine(); line != null; line = input.readLine()) {
      try {
        System.out.println("=" + client.run(line.split("\t")));
      } catch (ObDirectLoadException e) {
        System.out.println("=failed: " + e.getMessage());
      }
    }
    System.exit(0);
  }

  private String run(String[] words) throws ObDirectLoadException {
    switch (words[0]) {
      case "begin" -> {
        load = statement(words[1]).setDupAction(ObLoadDupActionType.valueOf(words[2])).build();
        load.begin();
        return Base64.getEncoder().encodeToString(load.getExecutionId().encode());
      }
      case "attach" -> {
        ObDirectLoadStatementExecutionId id = new ObDirectLoadStatementExecutionId();
        load = statement(words[1]).setExecutionId(id.decode(Base64.getDecoder().decode(words[2]))).build();
      }
      case "write" -> {
        ObDirectLoadBucket bucket = new ObDirectLoadBucket();
        bucket.addRow(Arrays.stream(words).skip(1).map(LoadClient::objectOf).toList());
        load.write(bucket);
      }
      case "commit" -> load.commit();
      case "close" -> load.close();
      default -> throw new IllegalArgumentException(words[0]);
    }
    return "ok";
  }

  private ObDirectLoadStatement.Builder statement(String table) {
    return connection
        .getStatementBuilder()
        .setTableName(table)
        .setDupAction(ObLoadDupActionType.REPLACE)
        .setParallel(2)
        .setQueryTimeout(600_000);
  }

  /** Of a word such as {@code int:7}. */
  private static ObObj objectOf(String word) {
    String text = word.substring(word.indexOf(':') + 1);
    return ObObj.getInstance(
        switch (word.substring(0, word.indexOf(':'))) {
          case "null" -> null;
          case "byte" -> Byte.valueOf(text);
          case "short" -> Short.valueOf(text);
          case "int" -> Integer.valueOf(text);
          case "long" -> Long.valueOf(text);
          case "float" -> Float.valueOf(text);
          case "double" -> Double.valueOf(text);
          case "date" -> java.sql.Date.valueOf(text);
          case "timestamp" -> java.sql.Timestamp.valueOf(text);
          default -> text;
        });
  }
}
